import sys

from perfkit.cli import main

if __name__ == "__main__":
    raise SystemExit(main(["concurrency", *sys.argv[1:]]))
