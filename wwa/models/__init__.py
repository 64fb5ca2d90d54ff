"""What happens between two steps of a sampler."""
