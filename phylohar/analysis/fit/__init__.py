"""How well a coalescent explains the genes."""
