"""Serial ports as the system would list them."""

from serial.tools.list_ports_common import ListPortInfo


def usb(device, ids=(0x0403, 0x6010), **attributes):
    port = ListPortInfo(device, skip_link_detection=True)
    port.vid, port.pid = ids
    vars(port).update(attributes)
    return port
