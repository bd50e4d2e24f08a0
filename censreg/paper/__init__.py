"""The experiments of Svahn and Villani, rerun."""
