"""What the derivations and applications need beyond the `wwa` package."""
