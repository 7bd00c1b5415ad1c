"""Print each dependency in setup.cfg pinned to the lowest version that it allows."""

import configparser
import re
from pathlib import Path

setup = configparser.ConfigParser()
setup.read(Path(__file__).parent.parent / "setup.cfg")
for requirement in setup["options"]["install_requires"].split():
    print(re.sub(r">=([^,]+).*", r"==\1", requirement))
