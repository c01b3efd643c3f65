"""One batch of the loop: its circuits, and the loss, λ and gradient that their counts give."""
