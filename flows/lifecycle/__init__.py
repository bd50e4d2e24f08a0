"""A model's life in service: the rows to train on, the gate, promotion and alarms."""
