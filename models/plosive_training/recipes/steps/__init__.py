"""The steps that a recipe can list. Each imports its code only when it runs."""
