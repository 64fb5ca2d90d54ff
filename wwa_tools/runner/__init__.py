"""Running chains: threads and ranks, records, latent layers and checkpoints."""
