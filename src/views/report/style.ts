export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f7f7f5; --card: #fff; --ink: #1d2126; --muted: #565d66; --rule: #d5d8dc; --link: #1558b0; --data: #2f9c8f; --flush: #8a5cc7;
  --busy: #b88700; --starved: #c9ced4; --blocked: #5b8fd0; --hot: #f4e99a; --good: #1c7c45; --bad: #c0272d; --bad-tint: #fdebeb;
}
@media (prefers-color-scheme: dark) { :root {
  --page: #15171a; --card: #1f2226; --ink: #e8eaed; --muted: #aab1ba; --rule: #3c4148; --link: #8ab8ff; --data: #3fb3a5; --flush: #b48ef0;
  --busy: #e3b93c; --starved: #555c65; --blocked: #5b8fd0; --hot: #474315; --good: #4cc17d; --bad: #ff8a8a; --bad-tint: #432123;
} }
* { box-sizing: border-box }
body { margin: 0; background: var(--page); color: var(--ink); font: 15px/1.5 system-ui, sans-serif; overflow-wrap: anywhere; font-variant-numeric: tabular-nums }
main { max-width: 58rem; margin: auto; padding: 2rem 1rem 4rem }
h1 { margin: 0 0 .25rem; font-size: 1.6rem; line-height: 1.25 }
h2 { margin: 2.25rem 0 .6rem; font-size: 1.1rem }
h3 { margin: 1rem 0 0; font-size: 1rem }
h2 + h3 { margin-top: 0 }
ul { margin: 0 0 .5rem; padding-left: 1.2rem }
p, figure, ol { margin: 0; padding: 0 }
ol { list-style: none }
a { color: var(--link) }
code, pre { font: .85em/1.55 ui-monospace, monospace }
summary { cursor: pointer }
:focus-visible, :target { outline: 2px solid var(--link); outline-offset: 2px }
.muted { color: var(--muted) }
header { padding: .1rem 0 .1rem 1rem; border-left: 5px solid var(--bad); font-size: 1.05rem }
header.success { border-color: var(--good) }
header.running { border-color: var(--link) }
.facts { margin-top: .4rem; font-size: .82rem }

.legend { display: flex; flex-wrap: wrap; gap: 0 1rem; margin-bottom: .6rem; color: var(--muted); font-size: .82rem }
.legend i { display: inline-block; width: .75em; height: .75em; margin-right: .35em; border-radius: 2px }
.busy { background: var(--busy) }
.flush { background: var(--flush) }
.data { background: var(--data) }
.starved { background: var(--starved) }
.prepare { background: var(--muted) }
.blocked { background: var(--blocked) }
i.done { background: var(--link) }
i.reused { background: var(--starved) }
i.stopped { background: var(--muted) }
i.failed { background: var(--bad) }
.bad { color: var(--bad) }
.badge { padding: 0 .5em; border: 1px solid; border-radius: 1em; color: var(--muted); font-size: .75rem; font-weight: 600; white-space: nowrap }
.badge.bottleneck { border-color: var(--ink); background: var(--ink); color: var(--card) }
.badge.failed, .badge.out, .badge.error { border-color: var(--bad); background: var(--bad); color: var(--card) }

.step { display: flex; flex-wrap: wrap; gap: .2rem 1rem; align-items: center; padding: .45rem .75rem; border: 1px solid var(--rule); border-radius: 6px;
  background: color-mix(in srgb, var(--hot) var(--heat), var(--card)); scroll-margin: 30vh }
.step.cause { border: 2px solid var(--bad); background: var(--bad-tint) }
.title { flex: 1 1 14rem }
.title code { margin-left: .3em }
.times { flex: 0 1 21rem; padding-top: .25rem; color: var(--muted); line-height: 1.3 }
.times small { font-size: .76rem }
.bar { display: flex; height: 7px; overflow: hidden; border-radius: 4px; box-shadow: inset 0 0 0 1px var(--rule) }
.edge { position: relative; margin-left: 1.25rem; padding: .15rem .7rem; border-left: 2px solid var(--muted); color: var(--muted); font-size: .8rem }
.edge::after { content: ""; position: absolute; bottom: -1px; left: -6px; border: 5px solid transparent; border-top: 7px solid var(--muted); border-bottom: 0 }
.group { padding: .35rem .6rem; border: 1px dashed var(--muted); border-radius: 8px }
.group > .chain { margin: .3rem 0 .25rem }
.inside { margin: .35rem 0 0 1.25rem }
.inside > .chain > li + li { margin-top: .35rem }

.timeline { display: grid; grid-template-columns: fit-content(35%) 1fr; gap: 1px .75rem; align-items: center; font-size: .82rem }
.timeline a { overflow: hidden; color: inherit; text-decoration: none; text-overflow: ellipsis; white-space: nowrap }
.track { position: relative; height: 10px; margin-right: 2px }
.track i { position: absolute; min-width: 2px; height: 100% }
.lanes i { height: 10px; border-right: 1px solid var(--page) }
.lanes i.failed { z-index: 1; min-width: 6px; margin-left: -2px }
.axis { display: flex; justify-content: space-between; border-top: 1px solid var(--rule); color: var(--muted); font-size: .76rem }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(18rem, 100%), 1fr)); gap: 1.5rem }
figcaption { display: flex; justify-content: space-between; gap: 1rem; margin-bottom: .25rem; font-size: .88rem }
figcaption .muted { white-space: nowrap }
svg { display: block; width: 100%; height: 7rem }
polygon { fill: var(--data); opacity: .2 }
polyline { fill: none; stroke: var(--data); stroke-width: 2; vector-effect: non-scaling-stroke }

.item { display: block; color: var(--muted) }
.profiled { margin-top: .6rem }
.profiled > div { margin-top: .4rem }
.flames { display: flex }
.flames > div { min-width: 0 }
.flames span { display: block; margin: 0 1px 1px 0; overflow: hidden; border-radius: 2px; font-size: .76rem; line-height: 1.7; text-indent: .3em; text-overflow: ellipsis; white-space: nowrap }
.yours { background: color-mix(in srgb, var(--busy) 50%, var(--card)) }
.packages { background: color-mix(in srgb, var(--blocked) 45%, var(--card)) }
.pipescope { background: color-mix(in srgb, var(--data) 40%, var(--card)) }
.Node { background: var(--starved) }

.message, dd { white-space: pre-wrap }
.source { margin: .75rem 0 }
pre { margin: 0; padding: .6rem 0; overflow-x: auto; border: 1px solid var(--rule); border-radius: 6px; background: var(--card); white-space: pre-wrap }
details > pre { margin-top: .4rem; padding: .6rem .75rem }
.line { display: block; padding: 0 .5rem 0 6ch; text-indent: -6ch }
.here { background: var(--bad-tint); box-shadow: inset 3px 0 var(--bad) }
.scroll { overflow-x: auto }
table { width: 100%; margin: .3rem 0; border-collapse: collapse; font-size: .9rem }
th, td { padding: .25rem 1rem .25rem 0; border-bottom: 1px solid var(--rule); text-align: left; vertical-align: baseline; overflow-wrap: normal }
td code { display: inline-block; min-width: min(30ch, 40vw); overflow-wrap: anywhere }
th { color: var(--muted); font-size: .82rem; font-weight: 600 }
th:last-child, td:last-child { padding-right: 0 }
.number { text-align: right; white-space: nowrap }
dl { display: grid; grid-template-columns: fit-content(35%) 1fr; margin: 0 0 .4rem }
dt, dd { margin: 0; padding: .3rem 0; border-top: 1px solid var(--rule) }
dt { min-width: 7rem; padding-right: 1rem; color: var(--muted) }
@media (max-width: 34rem) {
  dl { display: block }
  dt { padding-bottom: 0 }
  dd { padding-top: 0; border: 0 }
  .group { padding: .3rem .25rem }
  .inside { margin-left: .4rem }
  .times { flex-grow: 1 }
}
`
