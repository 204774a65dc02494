"""The ISELED wire: coding, timing and clock recovery. Nothing here knows the link."""
