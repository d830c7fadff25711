"""What a process tells its operator: logs, metrics and terminal output."""
