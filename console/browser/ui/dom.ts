/** Builds and updates elements. Text only ever becomes a text node, so nothing a merchant sends can be markup. */

export type Child = Node | string | number | false | null | undefined | Child[];

interface Handlers {
  onclick?: (event: MouseEvent) => void;
  onsubmit?: (event: SubmitEvent) => void;
}

type Attributes = Handlers & Record<string, string | number | boolean | undefined | ((event: never) => void)>;

/** Characters that would make a name read as another: controls, and those that turn the direction of writing. */
const DECEPTIVE = /[^\P{Cc}\n\t]|\p{Bidi_Control}/gu;

function spelledOut(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

function nodesOf(child: Child): Node[] {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  if (child === false || child === null || child === undefined || child === "") return [];
  return [child instanceof Node ? child : new Text(String(child).replace(DECEPTIVE, spelledOut))];
}

function filled<Made extends Element>(element: Made, attributes: Attributes, children: Child[]): Made {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") Object.assign(element, { [name]: value });
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  element.append(...nodesOf(children));
  return element;
}

export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag: keyof SVGElementTagNameMap, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function identityOf(node: Node): string {
  return `${node.nodeName} ${node instanceof Element ? node.getAttribute("data-key") : ""}`;
}

/**
 * Makes `parent` hold `content`, keeping the elements that are there already. So a refresh disturbs neither the
 * focus nor a selection nor a half-typed field. Siblings that come and go are told apart by `data-key`.
 */
export function patch(parent: Element, content: Child): void {
  const spare = Map.groupBy(parent.childNodes, identityOf);
  const nodes = nodesOf(content).map((fresh) => {
    const kept = spare.get(identityOf(fresh))?.shift();
    if (kept) update(kept, fresh);
    return kept ?? fresh;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next: Node | null = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function update(kept: Node, fresh: Node): void {
  if (!(kept instanceof Element && fresh instanceof Element)) {
    if (kept.nodeValue !== fresh.nodeValue) kept.nodeValue = fresh.nodeValue;
    return;
  }
  // Whether a <details> is open is the reader's choice.
  for (const name of kept.getAttributeNames())
    if (name !== "open" && !fresh.hasAttribute(name)) kept.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (kept.getAttribute(name) !== value) kept.setAttribute(name, value);
  const { onclick, onsubmit } = fresh as HTMLElement;
  Object.assign(kept, { onclick, onsubmit });
  patch(kept, [...fresh.childNodes]);
}
