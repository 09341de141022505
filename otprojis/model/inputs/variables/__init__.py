"""Laws of one variable on arrays, each a rising function of one normal score. No OpenTURNS here."""
