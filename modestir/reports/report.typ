// The report's layout. All content comes from report.json as strings, which typst never reads as markup.
#let data = json("report.json")
#let ink = rgb("#0b4f8a")
#let margin = (x: 20mm, top: 19mm, bottom: 17mm)
#let alarm = rgb("#a02020")

#set document(title: data.short_title, author: (), keywords: data.maker, date: datetime(..data.issued))
#pdf.attach("results.csv", relationship: "data", mime-type: "text/csv", description: "The results, with their 95 % intervals and flags")
#for name in data.recipes { pdf.attach(name, relationship: "source", mime-type: "application/toml", description: "How the instrument files were read") }
#set text(font: "DejaVu Sans", size: 8.5pt, hyphenate: false, ligatures: false)
#set par(leading: 0.55em, spacing: 0.8em)
#set page(
  paper: data.paper,
  margin: margin,
  header: context {
    set text(size: 7.5pt, fill: luma(90))
    grid(
      columns: (1fr, auto),
      align: horizon,
      if here().page() > 1 { (if data.number != "" { "Report " + data.number + " · " }) + data.short_title },
      if data.mark != "" { box(stroke: 0.8pt + alarm, inset: 4pt, text(fill: alarm, weight: "bold", data.mark)) },
    )
  },
  footer: context {
    set text(size: 7.5pt, fill: luma(90))
    data.footer + h(1fr) + [Page #counter(page).display("1 of 1", both: true)]
  },
)
#show heading: set text(fill: ink)
#show heading.where(level: 1): set text(size: 11pt)
#show heading.where(level: 1): set block(above: 1.6em, below: 0.8em)
#show heading.where(level: 2): set text(size: 9pt)
#show heading.where(level: 2): set block(above: 1.2em, below: 0.6em)
#show figure.caption: it => align(left, text(size: 7.5pt, it))
#show regex("[±≥−]?[\\d.]*\\d (?:[kMG]?Hz|dBm?|%|m²|m³|[nµm]s|[kM]?S/m)"): box
#set figure(gap: 0.4em)
#show figure: set block(spacing: 1.3em)
#show math.equation: set text(size: 9.5pt, top-edge: "bounds", bottom-edge: "bounds")

#let equations = (
  q_loss: ("Q from loss", $Q = (16 pi^2 V) / (lambda^3 eta_t eta_r) (chevron.l P_r chevron.r) / P_t$, "(44)"),
  decay: ("Decay", $U = U_s e^(-t slash tau), quad Q = omega tau$, "(39), (40)"),
  se_measured: ("Measured SE", $"SE" = 10 log_10 (chevron.l P_"outside" chevron.r slash chevron.l P_"inside" chevron.r)$, "(34)"),
  q_unloaded: ("Q without the antennas", $Q_u = (16 pi^2 V slash lambda^3) / (X (X - xi_1 - xi_2)), quad (chevron.l P_r chevron.r) / P_t = xi_1 xi_2, quad 1 - |Gamma_i|^2 = xi_i (X + xi_i)$, "Hofmann et al."),
  efficiency: ("Antenna efficiency", $eta = sqrt(eta_t eta_r thin Q_"loss" slash Q_"decay")$, "from (44)"),
  lone_efficiency: ("Efficiency of one antenna", $eta = sqrt((16 pi^2 V) / lambda^3 (chevron.l |S_11 - Gamma|^2 chevron.r) / (2 omega tau (1 - |Gamma|^2)^2))$, "Holloway 2012"),
  absorption: ("Cross section of a load", $sigma = (2 pi V) / lambda (1 / Q_"loaded" - 1 / Q_"empty")$, "from (11)"),
  composite: ("Composite Q", $1 slash Q = sum_i 1 slash Q_i$, "(6)"),
  walls: ("Walls", $Q_1 = 3 V slash (2 mu_r S delta)$, "(8)"),
  absorbers: ("Absorbers", $Q_2 = 2 pi V slash (lambda chevron.l sigma_a chevron.r)$, "(11)"),
  apertures: ("Apertures", $Q_3 = 4 pi V slash (lambda chevron.l sigma_t chevron.r)$, "(14)"),
  antennas: ("Antennas", $Q_4 = 16 pi^2 V slash (m lambda^3)$, "(17)"),
  air: ("Air", $Q_5 = 2 pi slash (lambda alpha)$, "ITU-R P.676"),
  se: ("SE in theory", $"SE" = 10 log_10 (2 pi V slash (sigma_t lambda Q)), quad sigma_t = chevron.l sigma_t chevron.r slash 2 "in a random field"$, "(34)"),
)
// Agreement with a model is in blue and grey. Only a decision on a limit has a signal's colours.
#let shades = (
  "good": rgb("#d6e2f0"), "acceptable": rgb("#eef2f7"), "model differs": luma(232),
  "pass": rgb("#cfe8cf"), "undecided": rgb("#f7ebc4"), "fail": rgb("#f0c4c4"),
  "met": rgb("#cfe8cf"), "allowed": rgb("#f7ebc4"), "not met": rgb("#f0c4c4"), "not allowed": rgb("#f0c4c4"),
)
#let rule = 0.4pt + luma(205)

#let ruled(part) = {
  let count = part.header.len()
  set text(size: if count > 6 { 6.8pt } else if part.verdicts { 8pt } else { 7.5pt })
  let cell(it) = {
    let (word, ..rest) = it.split(", ")
    if part.verdicts and word in shades { table.cell(fill: shades.at(word), (strong(word), ..rest).join(", ")) } else {
      show regex("\\S{24,}"): long => long.text.clusters().map(box).join()  // such a word may break anywhere
      it
    }
  }
  let plain = part.rows.len() - part.totals
  block(sticky: part.leads, breakable: part.rows.len() > 25, layout(room => {
    let build(columns) = table(
      columns: columns,
      align: part.align.map(side => if side == "r" { right + horizon } else { left + horizon }),
      inset: (x: 4pt, y: 3pt),
      stroke: (x, y) => (bottom: if part.header.at(x) == "" { none } else if y == 0 { 0.7pt + ink } else { rule }),
      table.header(..part.header.map(strong)),
      ..part.rows.slice(0, plain).flatten().map(cell),
      ..part.rows.slice(plain).flatten().map(strong),
    )
    // Columns keep their proportions over the full width, and wrap only where they must.
    let widths = range(count).map(i => {
      let cells = (strong(part.header.at(i)), ..part.rows.map(row => row.at(i)))
      calc.max(..cells.map(it => measure([#it]).width)) + 12pt
    })
    let fits = widths.sum() < room.width
    let narrow = widths.sum() < 0.5 * room.width
    build(if narrow { widths.map(width => width + 14pt) } else if fits { widths.map(width => width / 1pt * 1fr) } else { count })
  }))
}

#let show-part(part) = {
  if part.kind == "heading" {
    heading(level: part.level, part.text)
  } else if part.kind == "text" {
    par(part.text)
  } else if part.kind == "small" {
    block(sticky: part.leads, text(size: 7.5pt, fill: luma(70), part.text))
  } else if part.kind == "listing" {
    let lines = part.text.split("\n")
    let halves = lines.chunks(if lines.len() > 16 { calc.ceil(lines.len() / 2) } else { 16 })
    set text(font: "DejaVu Sans Mono", size: 6.5pt)
    block(width: 100%, fill: luma(246), inset: 6pt, grid(columns: halves.map(_ => 1fr), gutter: 4mm, ..halves.map(it => it.join("\n"))))
  } else if part.kind == "bullets" {
    list(spacing: 0.6em, ..part.items)
  } else if part.kind == "facts" {
    let cells = part.rows.map(row => (strong(row.at(0)), row.at(1))).flatten()
    block(sticky: part.leads, breakable: part.rows.len() > 8, grid(columns: (23mm, 1fr), row-gutter: 0.6em, ..cells))
  } else if part.kind == "table" {
    ruled(part)
  } else if part.kind == "figure" {
    figure(image(part.file, width: 100%), caption: part.text)
  } else if part.kind == "equations" {
    block(breakable: false, table(
      columns: (38mm, 1fr, auto),
      align: (left + horizon, left + horizon, right + horizon),
      inset: (x: 4pt, y: 3.5pt),
      stroke: (_, _) => (bottom: rule),
      ..part.items.map(key => equations.at(key)).map(((name, it, place)) => (name, $display(#it)$, place)).flatten(),
    ))
  } else if part.kind == "closing" {
    block(breakable: false, above: 2em, width: 100%, {
      line(length: 100%, stroke: 1pt + ink)
      par(part.text)
      grid(columns: (1fr, 1fr), column-gutter: 12mm, align: bottom, ..part.signers.map(((role, name)) => {
        block(above: 1em)[#strong(role) \ #name]
        v(11mm)
        block(width: 100%, stroke: (top: 0.5pt), inset: (top: 3pt), text(size: 7pt, fill: luma(90))[Signature and date])
      }))
      align(center, text(size: 7.5pt, fill: luma(90))[End of report])
    })
  }
}

#let title = {
  grid(
    columns: (1fr, auto),
    column-gutter: 8mm,
    align: (left + bottom, right + bottom),
    {
      if data.lab != "" { block(text(size: 9.5pt, data.lab)) }
      block(if data.number == "" { text(fill: luma(90), data.kind) } else { strong(data.kind + " " + data.number) })
      block(text(size: if data.title.len() > 70 { 11pt } else { 15pt }, weight: "bold", fill: ink, data.title))
    },
    if data.logo != none { box(width: 40mm, height: 15mm, align(right + bottom, image(data.logo, height: 100%, fit: "contain"))) },
  )
  line(length: 100%, stroke: 1pt + ink)
}

#let page-one(part) = context {
  let (top, picture, bottom) = (part.top, part.picture, part.bottom).map(parts => parts.map(show-part).join())
  let whole = title + top + picture + bottom
  let spare = page.height - margin.top - margin.bottom - measure(whole, width: page.width - 2 * margin.x).height
  if spare > 1mm { whole } else { title + top + bottom + picture }
}

#for part in data.blocks { if part.kind == "page-one" { page-one(part) } else { show-part(part) } }
