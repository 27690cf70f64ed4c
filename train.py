"""Train a policy, as in `python train.py problem=facloc loss=asl`. The keys are in conf/."""

from hmip_lab.cli.train import main

if __name__ == "__main__":
    main()
