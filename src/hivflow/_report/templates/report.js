for (const explorer of document.querySelectorAll(".explorer")) {
  const rows = JSON.parse(explorer.dataset.rows);
  const show = () => {
    let row = 0;
    for (const slider of explorer.querySelectorAll("input")) {
      const positions = JSON.parse(slider.dataset.positions);
      const words = positions[slider.valueAsNumber];
      row = row * positions.length + slider.valueAsNumber;
      slider.previousElementSibling.textContent = words;
      slider.setAttribute("aria-valuetext", words);
    }
    explorer.querySelectorAll("dd").forEach((cell, column) => {
      cell.textContent = rows[row][column];
    });
  };
  explorer.addEventListener("input", show);
  explorer.hidden = false;
  show();
}

// Paper cannot be clicked.
addEventListener("beforeprint", () => {
  for (const folded of document.querySelectorAll("details")) folded.open = true;
});
