"""A message as a bag stores it."""

from collections.abc import Callable
from typing import NamedTuple


class Topic(NamedTuple):
    """Where a message was published."""

    name: str
    type_name: str
    definition: str = ""  # of the type, in the words of .msg files, if the bag stores it


Record = tuple[int, Topic, bytes]  # nanoseconds, topic, CDR
Complaint = Callable[[str], None]  # is told what is wrong with a file, such as "is cut short"
