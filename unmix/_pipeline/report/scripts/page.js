// Making elements and spelling numbers. A string always goes in as text, never as markup.

const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const main = document.querySelector("main");

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function svgElement(tag, attributes, ...children) {
  const made = document.createElementNS(document.querySelector("svg").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function styled(target, variables) {
  for (const [name, value] of Object.entries(variables)) target.style.setProperty(`--${name}`, value);
  return target;
}

const UNKNOWN = "–";
const figure = (value, digits = 4) => (Number.isFinite(value) ? String(Number(value.toPrecision(digits))) : UNKNOWN);
const percent = (value) => (Number.isFinite(value) ? `${(100 * value).toFixed(1).replace(/^-0\.0$/, "0.0")}%` : UNKNOWN);

/** Show a rounded number, and keep the whole one in the element. */
const number = (value, spell) => element("data", { value }, spell(value));
