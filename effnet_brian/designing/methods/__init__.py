"""The methods of design. Each does what `Method` in brief.py asks, and is listed in pipeline.py."""
