"""Finding the spans in which a source channel is flat, clipped, humming or noisy."""
