"""The growth model: from the counts so far to the distribution of those to come, as learnt from past outbreaks."""
