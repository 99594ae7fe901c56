"""GammaDB."""
