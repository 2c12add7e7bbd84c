"""Making and auditing splits. The schemes and audits are in `sql/splits`."""
