"""What all systems share: the model and simulator contracts, and the faces built on them."""
