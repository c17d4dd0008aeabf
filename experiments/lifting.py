"""Early, sequential and late lifting of a lockdown: python experiments/lifting.py"""

from study import options

import abm

if __name__ == "__main__":
    given = options(__doc__, "lifting", agents=1_000_000, replicates=50)
    print(abm.compare("sequential-early", "sequential", "sequential-late", **given))
