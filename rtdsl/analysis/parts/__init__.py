"""A list's benefit taken apart: by study, by programme, by trait, and before harms and cost."""
