// Every page works without this.

for (const button of document.querySelectorAll(".copy button")) {
  button.hidden = false;
  button.addEventListener("click", async () => {
    const code = button.parentElement.querySelector("code");
    getSelection().selectAllChildren(code);
    const label = button.firstElementChild;
    label.textContent = await Promise.resolve()
      .then(() => navigator.clipboard.writeText(code.textContent))
      .then(
        () => "Copied",
        () => "Press Ctrl+C",
      );
    setTimeout(() => {
      label.textContent = "Copy";
    }, 2000);
  });
}

// On a phone the menu scrolls sideways.
const current = document.querySelector("nav [aria-current]");
if (current) current.parentElement.scrollLeft = current.offsetLeft - 100;

document.querySelector("form[data-automatic]")?.submit();
