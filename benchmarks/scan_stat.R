# Times igraph's scan_stat on weekly Enron graphs. Arguments: the mail table, and where to write the scores.
suppressMessages(library(igraph))
arguments <- commandArgs(trailingOnly = TRUE)
mail <- read.csv(arguments[1])
mail$week <- as.numeric(as.Date(mail$time) - as.Date("1998-11-12")) %/% 7
people <- data.frame(name = unique(c(mail$src, mail$dst)))
graphs <- lapply(0:max(mail$week), function(week) {
  simplify(graph_from_data_frame(mail[mail$week == week, c("src", "dst")], vertices = people))
})

scores <- list()
seconds <- system.time(
  for (k in 0:2) for (locality in c("us", "them")) {
    found <- scan_stat(graphs, tau = 20, ell = 20, locality = locality, k = k, mode = "out")
    scores[[length(scores) + 1]] <- found$stat[-(1:40)]
  }
)[["elapsed"]]
write.table(do.call(cbind, scores), arguments[2], row.names = FALSE, col.names = FALSE)
cat(seconds)
