export const FULL = {
  users: { small: 10_000, large: 100_000 },
  members: { team: 950, crowd: 50_000 },
  warmUps: 30,
  samples: 150,
  inARow: 500,
  distantSamples: 11,
  bulk: { size: 250, rounds: 14, singles: 25 },
  load: { clients: 16, seconds: 60 },
  delivery: { samples: 100, backlog: 10_000, others: 5, endpointsEach: 10 },
  targets: { firstSync: 10_000, samples: 100, members: 50_000 },
  ships: { count: 500, crew: 200, turns: 4, turnSeconds: 15, deactivations: 8, syncSeconds: 3 },
  against: { samples: 800, bulks: 60 },
  /** How long the work that follows a change to a huge group is given. */
  settleMs: 4000,
  starts: 5,
  profileSeconds: 10,
};

/** Just enough to show that every part runs. */
export const SMOKE = {
  users: { small: 200, large: 400 },
  members: { team: 20, crowd: 300 },
  warmUps: 1,
  samples: 4,
  inARow: 4,
  distantSamples: 1,
  bulk: { size: 250, rounds: 1, singles: 3 },
  load: { clients: 16, seconds: 2 },
  delivery: { samples: 4, backlog: 250, others: 1, endpointsEach: 2 },
  targets: { firstSync: 300, samples: 4, members: 400 },
  ships: { count: 5, crew: 20, turns: 1, turnSeconds: 1, deactivations: 1, syncSeconds: 1 },
  against: { samples: 4, bulks: 1 },
  settleMs: 0,
  starts: 1,
  profileSeconds: 0.5,
};
