"""Gene families: their roots, their duplications, and the quartets that orthologs make."""
