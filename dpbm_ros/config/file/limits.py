"""The version of the fleet file, and the most that one may ask for."""

VERSION = 1

MAX_BYTES = 8 * 2**20
MAX_VALUES = 500_000  # an alias counts as all that it repeats
MAX_DEPTH = 32
MAX_ROBOTS = 10_000
MAX_MEMBERS = 100  # of an open fleet, in which every robot hears every other's beacons
MAX_EDGES = 500_000  # enough for a complete graph of 1000 robots
MAX_CUTS = 1000
MAX_NAME = 100  # characters: a fleet's name and a robot's must fit in one topic name
