"""Run folders: training into them, and loading from them."""
