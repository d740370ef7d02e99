// Applies a matrix to two streams through the installed kernels.
#include <gnuradio/mimopilot/mix.h>

#include <iostream>

int main() {
    using gr::mimopilot::Sample;
    const Sample matrix[] = {{1, 0}, {0, 1}};
    const Sample first[] = {1, 2}, second[] = {3, 4};
    Sample sum[2];
    gr::mimopilot::mix(matrix, 0, {{first, second}}, {{sum}}, 1, 2);
    std::cout << sum[0] << sum[1] << '\n';
}
