"""The network analyser's method: S-parameter sweeps to a transfer function and τ, band by band."""
