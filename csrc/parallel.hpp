// Threads that share out numbered tasks, and can be interrupted between tasks.
#pragma once

#include <chrono>
#include <functional>

#include "arrays.hpp"

namespace fil {

class Team {
public:
    // `check_interrupt` is called now and then, on the calling thread only; it throws to stop.
    explicit Team(int threads, std::function<void()> check_interrupt = {});

    // How many workers `tasks` tasks, of about `flops` operations in all, are worth.
    int workers(Index tasks, double flops) const;

    // Calls body(worker, task) for every task. Worker w takes tasks w, w + workers, ... in
    // order, so a sum kept for each worker is the same in every run.
    void run(int workers, Index tasks, const std::function<void(int, Index)>& body);

private:
    void poll();

    int threads_;
    std::function<void()> check_interrupt_;
    std::chrono::steady_clock::time_point last_poll_;
};

}  // namespace fil
