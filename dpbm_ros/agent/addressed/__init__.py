"""The exchange of version 2: for named variables, for robots that roam, and for open fleets."""
