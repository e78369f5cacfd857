"""`python -m mrscli` is `mrs`."""

from mrscli.cli.main import main

if __name__ == "__main__":
    main()
