"""`python -m hmip_lab` is `hmip-lab`."""

from hmip_lab.cli.main import main

if __name__ == "__main__":
    main()
