"""What the reader and the writer share of https://mcap.dev/spec."""

import struct
from enum import IntEnum

MAGIC = b"\x89MCAP0\r\n"
RECORD = struct.Struct("<BQ")  # its opcode, and the length of the rest
MESSAGE = struct.Struct("<BQHIQQ")  # as RECORD; channel, sequence, times of recording and sending
CHUNK = struct.Struct("<QQQI")  # first and last time; size and CRC of the uncompressed records
FOOTER = struct.Struct("<BQQQ")  # as RECORD; where the summary and its offsets start; a CRC follows
PRIVATE_OPCODES = range(0x80, 0x100)


class Opcode(IntEnum):
    """The kinds of record."""

    HEADER = 1
    FOOTER = 2
    SCHEMA = 3
    CHANNEL = 4
    MESSAGE = 5
    CHUNK = 6
    MESSAGE_INDEX = 7
    CHUNK_INDEX = 8
    ATTACHMENT = 9
    ATTACHMENT_INDEX = 10
    STATISTICS = 11
    METADATA = 12
    METADATA_INDEX = 13
    SUMMARY_OFFSET = 14
    DATA_END = 15
