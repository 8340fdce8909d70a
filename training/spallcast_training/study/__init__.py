"""The paper's protocol of repeated splits."""
