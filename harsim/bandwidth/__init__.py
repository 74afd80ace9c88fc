"""Rules that choose the bandwidth S of a kernel or the number K of series terms."""
