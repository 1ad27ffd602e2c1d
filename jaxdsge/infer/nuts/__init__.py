"""The No-U-Turn sampler: its transition, its tuning, and a run of many chains."""
