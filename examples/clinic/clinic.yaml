# People enter sex work uninfected, may be infected, and leave. Clients are left out, so `beta`
# stands for the whole chain from one sex worker to the next. The rates of leaving are those of
# Kribs-Zaleta et al. (2005). `hivflow analyze clinic.yaml` gives R0 and the endemic level.
parameters:
  beta: {value: 0.5, unit: 1/year, description: transmission rate}
  turnover: {value: 0.057, unit: 1/year, description: rate of leaving sex work}
  aids: {value: 0.116, unit: 1/year, description: rate of loss to AIDS}
  size: {value: 1000, unit: people, description: group size, assumed: true}
  seeded: {value: 0.01, unit: share, description: prevalence in 1985, assumed: true}
compartments:  # their sizes at the start
  S: {value: size * (1 - seeded), description: susceptible people}
  I: {value: size * seeded, description: people living with HIV}
infected: [I]
flows:  # in people a year. One without `from` enters the population, and one without `to` leaves it
  - {to: S, rate: turnover * size + aids * I}
  - {from: S, to: I, rate: beta * S * I / size, kind: infection}
  - {from: S, rate: turnover * S}
  - {from: I, rate: turnover * I}
  - {from: I, rate: aids * I, kind: disease_death}
observables:  # what data can measure
  prevalence: {value: I / size, description: HIV prevalence}
