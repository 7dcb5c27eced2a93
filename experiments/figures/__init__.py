"""The figures and claims of section IV of the paper, redrawn through a store: `make figures`."""
