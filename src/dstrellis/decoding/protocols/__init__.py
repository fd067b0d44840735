"""The paper's decoders, composed from the trellis."""
