"""Brazil's regions and official series: downloads, exports, and the observables that are made of them."""
