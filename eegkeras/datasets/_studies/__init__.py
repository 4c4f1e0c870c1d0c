"""Named datasets: how a published study is described, found and built."""
