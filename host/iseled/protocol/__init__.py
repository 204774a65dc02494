"""What is known of ISELED: the line code, the commands and the parts."""
