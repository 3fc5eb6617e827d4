"""The numbers and facts about a decision. Nothing here lays them out."""
