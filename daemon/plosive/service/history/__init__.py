"""Past alerts and near misses: keeping them, finding them, and teaching from them."""
