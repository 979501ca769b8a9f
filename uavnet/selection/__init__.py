"""Which UAV serves a terminal, and what choosing costs."""
