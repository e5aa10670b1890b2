"""What every stage uses: settings, progress and workers."""
