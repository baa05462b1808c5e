"""The Kingman and multispecies coalescent distributions."""
