"""The Kingman and multispecies coalescent laws."""
