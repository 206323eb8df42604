import os

#: The release that wrote the database. It also decides which apps the program has.
RELEASE = os.environ.get("RELEASE", "0.2")
HAS_MUSIC = RELEASE != "0.1"
