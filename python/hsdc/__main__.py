"""``python -m hsdc``"""

import sys

from hsdc._cli import main

if __name__ == "__main__":
    sys.exit(main())
