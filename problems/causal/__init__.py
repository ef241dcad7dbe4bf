"""From observed treatments to what each arm would earn."""
