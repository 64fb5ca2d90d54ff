// The half of check_book.py that runs in the browser: each page is opened in a frame.

// Code, printed output and tables may scroll within frames of their own.
const OWN_FRAMES = "pre, .highlight, table, div:has(> table), .text_html:has(table)";

const excerpt = element => element.textContent.trim().replace(/\s+/g, " ").slice(0, 60);

function tooWide(page) {
  const root = page.documentElement;
  const faults = root.scrollWidth > root.clientWidth ? ["the page scrolls sideways"] : [];
  for (const element of page.querySelectorAll("main, main *:not(mjx-container *, pre *)")) {
    const excess = element.scrollWidth - element.clientWidth;
    if (excess <= 1 || element.clientWidth <= 1 || element.matches(OWN_FRAMES)) continue;
    if (page.defaultView.getComputedStyle(element).overflowX === "visible") continue;
    const name = [element.localName, ...element.classList].join(".");
    faults.push(`${name} is ${excess} pixels too wide: ${excerpt(element)}`);
  }
  return faults;
}

function broken(page) {
  const faults = [];
  const report = (selector, isBad, describe) =>
    faults.push(...[...page.querySelectorAll(selector)].filter(isBad).map(describe));
  const address = element => element.getAttribute("src") ?? element.getAttribute("href");
  report(
    "[src], link[rel=stylesheet], link[rel=preload]",
    element => /^(https?:)?\/\//.test(address(element)),
    element => `needs the network for ${address(element)}`,
  );
  report("img", image => !image.naturalWidth, image => `cannot show the picture "${image.alt}"`);
  report(
    ".math",
    // MathJax shows a command that it does not know in red.
    math => !math.querySelector("mjx-container") || math.querySelector("mjx-merror, [mathcolor=red]"),
    math => `cannot typeset ${excerpt(math)}`,
  );
  report(
    ".slider input",
    range => {
      range.value = range.max;
      range.dispatchEvent(new Event("input"));
      const frames = [...range.closest(".slider").querySelectorAll("img")];
      return frames.some(frame => frame.checkVisibility() !== (frame === frames.at(-1)));
    },
    range => `the slider "${range.ariaLabel}" does not show its last frame alone`,
  );
  return faults;
}

async function probe(addresses, widths) {
  const faults = [];
  for (const [name, address] of Object.entries(addresses)) {
    const frame = document.createElement("iframe");
    Object.assign(frame, { src: address, width: widths[0], height: 800 });
    await new Promise(loaded => (document.body.appendChild(frame).onload = loaded));
    const page = frame.contentDocument;
    page.querySelectorAll("main details").forEach(fold => (fold.open = true));
    await frame.contentWindow.MathJax?.startup?.promise;
    await page.fonts.ready;
    faults.push(...broken(page).map(fault => `${name}: ${fault}`));
    for (const width of widths) {
      frame.width = width;
      frame.getBoundingClientRect(); // Lay the frame out at its new width.
      // Under a virtual clock the browser may not get round to sending this event itself.
      frame.contentWindow.dispatchEvent(new Event("resize"));
      faults.push(...tooWide(page).map(fault => `${name} at ${width}: ${fault}`));
    }
    frame.remove();
  }
  document.body.appendChild(document.createElement("output")).textContent = JSON.stringify(faults);
}
