/** Serves the console's page, styles and scripts. They hold no data, so they need no token. */
import { readFile } from "node:fs/promises";
import type { Hono } from "hono";
import { STYLES } from "../../console/styles.ts";
import { problem } from "../http/respond.ts";

/** The compiled browser code: always in `dist`, whether this file runs from there or from source. */
const SCRIPTS = new URL(
  import.meta.url.endsWith(".ts") ? "../../dist/console/browser/" : "../../console/browser/",
  import.meta.url,
);

const HEADERS = {
  // With Trusted Types required and no policy allowed, the browser itself refuses to take any text for markup.
  "content-security-policy": [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join("; "),
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cache-control": "no-cache",
};

// Every address is relative, so the console also works under a proxy's or another app's prefix.
const PAGE = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Tollgate</title>
<link rel="icon" href="console/icon.svg">
<link rel="stylesheet" href="console/styles.css">
<script type="module" src="console/main.js"></script>
</head>
<body><noscript>The console needs JavaScript.</noscript></body>
</html>
`;

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32">
<rect width="32" height="32" rx="7" fill="#2456d6"/>
<path d="M9 25V14" stroke="#fff" stroke-width="4" stroke-linecap="round"/>
<path d="M9 16 27 8" stroke="#fff" stroke-width="4" stroke-dasharray="5.5 1.6"/>
</svg>
`;

function asset(type: string, body: string): Response {
  return new Response(body, { headers: { ...HEADERS, "content-type": `${type}; charset=utf-8` } });
}

export function serveConsole(app: Hono): void {
  app.get("/", (c) => c.redirect(`${c.req.path.replace(/\/$/, "")}/console`));
  app.get("/console/", (c) => c.redirect("../console"));
  app.get("/console", () => asset("text/html", PAGE));
  app.get("/console/styles.css", () => asset("text/css", STYLES));
  app.get("/console/icon.svg", () => asset("image/svg+xml", ICON));
  const file = ":script{[a-z-]{1,40}\\.js}";
  app.on("GET", [`/console/${file}`, `/console/:folder{[a-z]{1,20}}/${file}`], async (c) => {
    const { folder = ".", script } = c.req.param();
    try {
      return asset("text/javascript", await readFile(new URL(`${folder}/${script}`, SCRIPTS), "utf8"));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
      return problem(404, 'the console has no such script. In a checkout, "npm run build" makes them');
    }
  });
}
