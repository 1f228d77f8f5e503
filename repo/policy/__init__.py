"""XACML 1.0 policies, which narrow what the ACLs allow."""
