// The three screens. Each is made when it is first opened, and then keeps its state.

async function begin() {
  const [app, start, screens] = [document.querySelector(".app"), await ask("start"), {}];
  const makers = {
    outbreak: () => outbreakScreen(start),
    examples: () => examplesScreen(start),
    counts: () => countsScreen(start, (disease) => go("outbreak").adopt(disease)),
  };

  function open() {
    const name = Object.keys(makers).find((each) => location.hash === `#${each}`) ?? "outbreak";
    if (!screens[name]) app.append((screens[name] = makers[name]()).element);
    for (const [own, { element }] of Object.entries(screens)) element.hidden = own !== name;
    for (const link of document.querySelectorAll("nav a")) link.setAttribute("aria-current", link.hash === `#${name}` && "page");
    return screens[name];
  }
  function go(name) {
    location.hash = name;
    return open();
  }

  refill(app);
  open();
  addEventListener("hashchange", open);
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    go("counts").drop(event.dataTransfer.files);
  });
}

begin().catch((error) => refill(document.querySelector(".app"), html("p", { class: "fault", role: "alert" }, sentence(error.message))));
