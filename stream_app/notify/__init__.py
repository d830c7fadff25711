"""Delivers alerts from the changes topic to webhooks, chat and mail."""
