"""Pictures of graphs, as SVG, PNG and HTML."""
