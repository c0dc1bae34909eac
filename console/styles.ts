/** The console's styles. They are a string because only what the compiler writes is published. */
export const STYLES: string = `
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --panel: #fff; --line: #e1e4ea; --edge: #8b93a3; --ink: #1a1f2b; --soft: #5b6475;
  --accent: #2456d6; --on-accent: #fff; --good: #13734b; --bad: #bf2b37; --warn: #8f5a00; --trial: #6b43c4;
  --good-fill: #5cb893; --bad-fill: #d6434e; --warn-fill: #e3a331;
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, "Liberation Mono", monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f1218; --panel: #181c25; --line: #2a303d; --edge: #667085; --ink: #e6e9f0; --soft: #9aa3b5;
    --accent: #82a7ff; --on-accent: #0f1218; --good: #58cf9b; --bad: #ff8790; --warn: #f0b955; --trial: #b9a0ff;
    --good-fill: #2f8f68; --bad-fill: #ee626c;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--ink); font-variant-numeric: tabular-nums;
  font: 14px/1.5 -apple-system, "Segoe UI", Roboto, "Helvetica Neue", "Liberation Sans", sans-serif; }
h1 { margin: 0; font-size: 22px; line-height: 1.3; overflow-wrap: anywhere; }
h2 { margin: 0; font-size: 15px; overflow-wrap: anywhere; }
p { margin: 0; overflow-wrap: anywhere; }
a { color: var(--accent); text-decoration: none; }
a:hover, p a { text-decoration: underline; }
code, pre, textarea { font: 12.5px/1.5 var(--mono); }
pre { margin: 0; padding: 12px; border-radius: 6px; background: var(--page); white-space: pre-wrap; overflow-wrap: anywhere; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
main:focus-visible { outline: none; }
.soft { color: var(--soft); }
.skip { position: absolute; top: -60px; left: 8px; z-index: 2; }
.skip:focus { top: 8px; }

.bar { display: flex; flex-wrap: wrap; align-items: center; gap: 0 20px; padding: 0 24px; background: var(--panel);
  border-bottom: 1px solid var(--line); }
.brand { display: flex; align-items: center; gap: 8px; padding: 12px 0; font-size: 16px; font-weight: 700; }
.bar nav { display: flex; flex: 1; flex-wrap: wrap; }
.bar nav a { padding: 15px 10px 13px; border-bottom: 2px solid transparent; color: var(--soft); white-space: nowrap;
  outline-offset: -4px; }
.bar nav a:hover { color: var(--ink); text-decoration: none; }
.bar nav a[aria-current] { border-color: var(--accent); color: var(--ink); }
.row { display: flex; flex-wrap: wrap; align-items: center; gap: 8px; }
.spread { justify-content: space-between; }
.end { justify-content: flex-end; }
main, .stack { display: grid; grid-template-columns: minmax(0, 1fr); gap: 16px; align-content: start; }
main { max-width: 1280px; margin: 0 auto; padding: 24px; }
.pair { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 16px; }
.panel { display: grid; grid-template-columns: minmax(0, 1fr); gap: 12px; align-content: start; padding: 16px;
  background: var(--panel); border: 1px solid var(--line); border-radius: 10px; }
.tiles { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 16px; }
.tiles .panel { gap: 0; }
.tiles strong { font-size: 24px; overflow-wrap: anywhere; }
.empty { padding: 28px 12px; color: var(--soft); text-align: center; }
.loading { animation: arrive .4s .15s backwards; }
@keyframes arrive { from { opacity: 0; } }

.good { --tone: var(--good); --fill: var(--good-fill); }
.bad { --tone: var(--bad); --fill: var(--bad-fill); }
.warn { --tone: var(--warn); --fill: var(--warn-fill); }
.trial { --tone: var(--trial); --fill: var(--trial); }
.plain { --tone: var(--soft); --fill: var(--accent); }
.badge { display: inline-block; padding: 1px 8px; border-radius: 10px; font-size: 12px; font-weight: 600;
  color: var(--tone); background: color-mix(in srgb, var(--tone) 11%, transparent); white-space: nowrap; }
.notice { padding: 10px 14px; border-left: 3px solid var(--tone); border-radius: 6px; overflow-wrap: anywhere;
  background: color-mix(in srgb, var(--tone) 10%, var(--panel)); }
#trouble, #news { position: fixed; bottom: 16px; z-index: 1; max-width: min(460px, 100% - 32px); }
#trouble { left: 16px; }
#news { right: 16px; }
#trouble .notice, #news .notice { box-shadow: 0 4px 20px #0003; }
.match { display: grid; gap: 8px; padding-top: 12px; border-top: 1px solid var(--line); }

.scroll { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; }
th { color: var(--soft); font-size: 12px; font-weight: 600; text-align: left; white-space: nowrap; }
th, td { padding: 7px 10px; }
th:first-child, td:first-child { padding-left: 4px; }
td { border-top: 1px solid var(--line); }
tbody tr:hover, tbody tr:focus-within { background: var(--page); }
td .clip { display: block; max-width: 230px; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
td a, td time, .right { white-space: nowrap; }
td .row { gap: 2px 8px; }
.right { text-align: right; }
dl { display: grid; grid-template-columns: fit-content(50%) minmax(0, 1fr); gap: 5px 20px; margin: 0; }
dt { color: var(--soft); overflow-wrap: anywhere; }
dd { margin: 0; overflow-wrap: anywhere; }
.gauge { display: grid; gap: 3px; overflow-wrap: anywhere; }
.gauge .row { row-gap: 0; }
[role="alert"]:empty { position: absolute; }
progress { display: block; width: 100%; height: 7px; border: 0; border-radius: 4px; overflow: hidden; appearance: none;
  background: var(--line); }
progress::-webkit-progress-bar { background: var(--line); }
progress::-webkit-progress-value { background: var(--fill); }
progress::-moz-progress-bar { background: var(--fill); }

button, .button, input, select, textarea { border: 1px solid var(--edge); border-radius: 6px; color: inherit;
  background: var(--panel); }
button, .button { padding: 5px 12px; font: inherit; cursor: pointer; white-space: nowrap; }
button:hover:enabled, .button:hover { border-color: var(--accent); text-decoration: none; }
button:disabled { opacity: .45; cursor: not-allowed; }
td button, .bar button { padding: 2px 10px; }
.primary { border-color: var(--accent); background: var(--accent); color: var(--on-accent); font-weight: 600; }
label { display: grid; gap: 3px; min-width: 0; color: var(--soft); font-size: 12px; }
input, select { width: 100%; height: 33px; padding: 0 8px; color: var(--ink); font: inherit; font-size: 14px; }
textarea { width: 100%; padding: 8px; color: var(--ink); resize: vertical; }
summary { width: fit-content; color: var(--accent); cursor: pointer; }
details[open] summary { margin-bottom: 12px; }
.fields { display: grid; grid-template-columns: repeat(auto-fill, minmax(140px, 1fr)); gap: 12px; align-items: end; }
dialog { width: min(540px, 100% - 32px); padding: 20px; border: 1px solid var(--line); border-radius: 12px;
  background: var(--panel); color: inherit; box-shadow: 0 12px 48px #0005; }
dialog::backdrop { background: #0008; }
.sign-in { max-width: 420px; margin-top: 14vh; }
.sign-in .panel { gap: 16px; padding: 28px; }

.chart { width: 100%; height: 190px; overflow: visible; }
.chart text { fill: var(--soft); font-size: 11px; }
.chart rect { fill: var(--fill); }
.chart line { stroke: var(--line); }
.chart polyline { fill: none; stroke: var(--fill); stroke-width: 2; stroke-linecap: round; stroke-linejoin: round;
  vector-effect: non-scaling-stroke; }
.chart .deadline { stroke: var(--bad-fill); stroke-width: 1.5; stroke-dasharray: 5 4; }
.key { color: var(--soft); font-size: 12px; }
.key::before { content: ""; display: inline-block; width: 9px; height: 9px; margin-right: 5px; border-radius: 2px;
  background: var(--fill); }

@media (max-width: 1020px) {
  .bar { justify-content: space-between; padding: 0 12px; }
  .bar nav { order: 3; flex-basis: 100%; }
  .bar nav a { padding: 8px; }
}
@media (max-width: 800px) {
  main { padding: 16px 12px; }
  .pair { grid-template-columns: minmax(0, 1fr); }
  .fields { grid-template-columns: repeat(2, minmax(0, 1fr)); }
  .tiles strong { font-size: 20px; }
}
@media (max-width: 560px) {
  thead, td:empty, td:has(> .row:only-child:empty) { display: none; }
  table, tbody { display: block; }
  tr { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 4px 12px; padding: 10px 4px;
    border-top: 1px solid var(--line); }
  td, td:first-child, td.right, td a { padding: 0; border: 0; text-align: left; white-space: normal; overflow-wrap: anywhere; }
  td::before { content: attr(data-title); display: block; color: var(--soft); font-size: 11px; }
}
`;
