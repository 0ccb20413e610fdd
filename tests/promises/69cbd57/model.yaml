format: 1
dimensions:
  sex: [men, women]
  age: [15-24, 25+]
ageing: age
parameters:
  beta: {value: 0.5, unit: 1/year, description: transmission rate, lower: 0}
  risk: {over: sex, value: {men: 0.8, women: 1.2}}
  mu: {over: age, value: [0.01, 0.03]}
  delta: 0.1
  covered: {table: coverage.csv, unit: share}
compartments:
  S: {over: [sex, age], value: 2400}
  I: {over: [sex, age], value: 100}
  A: {over: [sex, age], value: 0}
infected: [I, A]
treated: A
definitions:
  N: S + I + A
  force: beta * risk * infectious(sum(I + 0.1 * A)) / sum(N)
flows:
  - {to: S, at: {age: 15-24}, rate: 150}
  - {from: S, to: I, per_person: force, kind: infection, name: infection}
  - {from: [S, I, A], per_person: mu}
  - {from: I, per_person: delta, kind: disease_death}
  - {from: I, to: A, keep: sum(A) / sum(I + A), equal_to: covered}
observables:
  prevalence: {value: sum(I + A) / sum(N), unit: share}
  new_infections: yearly(sum(infection))
