#set page(paper: "a4", margin: 2.5cm, numbering: "1")
#set text(font: "New Computer Modern", size: 11pt, ligatures: false)
#set par(justify: true, spacing: 1.05em)
#set heading(numbering: (..levels) => numbering("1.1", ..levels) + h(0.5em))
#show heading: set block(above: 1.5em, below: 0.9em)
#show heading: set par(justify: false)
#set math.mat(row-gap: 0.55em, column-gap: 1em)
#set math.cases(gap: 0.5em)
#show math.equation.where(block: true): set block(breakable: true)
#show math.equation.where(block: true): set par(leading: 0.8em)
#show raw.where(block: true): it => block(fill: luma(246), inset: 8pt, width: 100%, { set par(justify: false); it })

#let code(body) = text(font: "DejaVu Sans Mono", size: 0.82em, body)
#let good(body) = strong(text(fill: rgb("00704f"), body))
#let bad(body) = strong(text(fill: rgb("b04600"), body))
#let report-title(body) = align(center, block(below: 1.6em, par(justify: false, text(size: 17pt, weight: "bold", body))))
#let lead(body) = block(fill: rgb("f3f7fa"), inset: 11pt, width: 100%, body)
#let warning(body) = block(stroke: (left: 2.5pt + rgb("d55e00")), inset: (left: 8pt, y: 3pt), body)
#let stated(is-proved, body) = block(
  stroke: (left: 1.5pt + luma(150)), inset: (left: 8pt, y: 3pt), above: 1.4em, width: 100%, sticky: is-proved, body,
)
#let qed = [#box(width: 1fr)#sym.wj#h(1em)#sym.wj$square$]
#let small(matrix) = { set math.mat(column-gap: 0.7em); text(size: 0.75em, matrix) }
#let captioned(body) = block(inset: (x: 1.5em), text(size: 10pt, par(justify: false, body)))

#let displayed(formula, number, long) = block(breakable: long, width: 100%, grid(
  columns: (1fr, auto), align: (center, if long { top } else { horizon }), formula, number,
))

#let pictured(path, caption) = block(breakable: false, width: 100%, above: 1.4em, below: 1.4em, align(center, {
  image(path)
  captioned(caption)
}))

#let ruled(caption, columns, header, cells) = {
  set par(justify: false)
  set text(size: 10pt, hyphenate: false)
  block(breakable: cells.len() > 12 * calc.max(header.len(), 2), width: 100%, above: 1.4em, below: 1.4em, align(center, {
    if caption != none { block(sticky: true, below: 0.8em, captioned(caption)) }
    table(
      columns: columns, align: left, stroke: none, inset: (x: 6pt, y: 4pt),
      table.hline(stroke: 0.8pt),
      ..if header.len() > 0 { (table.header(..header), table.hline(stroke: 0.4pt)) },
      ..cells,
      table.hline(stroke: 0.8pt),
    )
  }))
}
