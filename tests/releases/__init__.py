"""Nothing that was released may break. Each folder holds what one release offered and stored."""
