// Everything from the service reaches the page as text nodes, never as markup.
const rendered = new Map();

export const $ = (id) => document.getElementById(id);

export async function api(route, method = "GET", body = undefined) {
  const token = sessionStorage.getItem("token");
  const headers = { ...(token && { Authorization: `Bearer ${token}` }), ...(body && { "Content-Type": "application/json" }) };
  const response = await fetch(`v1/${route}`, { method, headers, body: body && JSON.stringify(body) });
  const answer = await response.json();
  if (response.status === 401 || response.status === 403) $("login").hidden = false;
  if (!response.ok) throw Object.assign(new Error(answer.detail ?? answer.title), { status: response.status });
  return answer;
}

export const ofPipeline = (route, ...rest) => api(`pipelines/${encodeURIComponent($("pipeline").value)}${route}`, ...rest);

/** A route with its query. What is undefined is left out. */
export const query = (route, values) => `${route}?${new URLSearchParams(Object.entries(values).filter(([, value]) => value !== undefined))}`;

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const row = (...cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));

/** Redraws an element only when its content changes, so that a click or an open menu is not lost. */
export function render(id, items, draw) {
  const key = JSON.stringify(items);
  if (rendered.get(id) === key) return false;
  rendered.set(id, key);
  $(id).replaceChildren(...items.map(draw));
  return true;
}

export function offer(id, names, preferred = 0) {
  if (render(id, names, (name) => new Option(name))) $(id).selectedIndex = Math.min(preferred, names.length - 1);
}
