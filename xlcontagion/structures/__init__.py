"""Structures that turn a pool's defaults into cash. The cases and ratings are shared; each waterfall owns its terms."""
