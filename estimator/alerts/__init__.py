"""What needs someone's attention, and the notices that say so."""

from estimator.alerts.alert import Alert, open_alerts

__all__ = ["Alert", "open_alerts"]
