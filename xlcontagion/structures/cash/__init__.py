"""Cash deals, CBOs and CLOs: their terms, their waterfalls, and the sizes of their notes."""
